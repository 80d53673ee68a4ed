"""The equations of one robot as runnable functions, and the jobs that are built on them."""
