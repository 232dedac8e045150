"""Interventions that answer to the outbreak: triggers, tracing and vaccination."""
