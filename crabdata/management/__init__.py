"""From a fit or a survey to advice: reference points, control rules, state strategies and projections."""
