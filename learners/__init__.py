"""The training stages and the pipeline that runs them."""
