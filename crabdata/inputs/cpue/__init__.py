"""The steps of `standardise`: choosing a model, making its index, judging it and comparing it with others."""
