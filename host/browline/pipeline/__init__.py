"""What every recipe starts from, in training and in use alike.

1. `channels` chooses sites, by `named_sites` or by region, and `streams` puts them on front-ends.
   `geometry` says where they lie.
2. `plan` gives the streams a hop and a window.
3. `digitise` turns a recording into their counts, and `calibration` puts a resting reference first.
4. `cleaning` begins a program's graph with clean signals, and `guards` finishes it. Their `checks` look for
   `bad_samples`, mains, movement and the `pulse`. `contact` asks them without a model, and `advice` says
   what to do about their findings.
5. `schedule` says when a model decides on a recording, once its `suitability` is checked, and in which of
   its `trials`. `decisions` is what users see of that, and `outdated` warns them of a model to train again.
"""
