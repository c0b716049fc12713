# The 2016 pipeline, and then the search as teacher, in under ten minutes on two cores. Every key
# is at its default.
