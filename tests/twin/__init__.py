"""A twin for whole models: random small models, run by sojourn and by a plain simulator.

The twin follows the manual, not the source. Where the two differ, the manual decides.

A feature joins in five places:

1. `descriptions.py`: a field for it.
2. `plain/`: what the manual says that it does.
3. `generate/`: a chance of drawing it.
4. `product.py`: how sojourn is given it. What the manual says of its samplers and warnings goes in
   `promises.py`, and of what is refused in `refusals.py`.
5. `features.py` or `study_features.py`: its name, so that the soak counts it and the quick sample
   must have it.

`python -m tests.twin` is the soak. `compare.py` judges a case, by the test in `evidence.py`.
`resuming.py` stops and copies its runs, and `retuning.py` runs it after a model with other values.
`questions.py` compares its paired runs and its split runs with plain ones.

Seeds 600 to 999 of each thousand are outbreak studies.

Seeds from 1,000,000 on are self-exciting processes: `python -m tests.twin --first 1000000`. Their
features are in `hawkes_features.py`, and `genealogy.py` reads their parents and marks.

Seeds from 2,000,000 on are communities, with tracks, traits, births and changing links. `people/`
has their descriptions, simulator, generator and features.
"""
