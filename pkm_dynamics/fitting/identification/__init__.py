"""Dynamic identification: fit inertias, rotors and friction to a log of the actuators.

The method is least squares on the inverse dynamic model, which is linear in the parameters π:

    u = u_nominal + Y(q, q̇, q̈) (π - π_nominal)

Here u are the actuators' efforts, Y is the regressor, and "nominal" is what the model states.
Read `identify.py` first. It calls the other modules in this order:

- `log.py` reads the log, with `bag.py`, `bag_files.py` and `senders.py`. `signals.py` cleans and
  differentiates it.
- `bodies.py` and `parameters.py` define π, and `regressor.py` builds Y.
- `drive_terms.py` adds constant efforts, springs and gear losses.
- `equations.py` filters both sides of the equation alike.
- `estimate.py` solves it with a prior, and `barrier.py` keeps the bodies physically consistent.
- `selection.py` decides which of the drives' terms the log demands.
- `torque_constants.py` comes before that if there is a second log, with a known payload.
- `speeds.py` compares the log's slow and fast parts.
- `diagnostics.py` refuses bad logs. `reading_faults.py` names wrong factors and zeros, which
  `scale_search.py` finds for it.
- `result.py` holds the outcome, with `fitted.py`, `report.py` and `picture.py`.

Others may import `identify.identify`, `result.Identification` and `log.LogLike`. `excitation/`
also uses `Parameters` and `Regressor`.
"""
