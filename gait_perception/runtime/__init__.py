"""What both drivers run: the pipeline, supervised estimators, their models, and the fusion."""
