"""Plan short motions towards a live target."""
