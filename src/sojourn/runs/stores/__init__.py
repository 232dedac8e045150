"""Folders of finished runs, from which a killed sweep resumes."""
