"""`pkm view`: a robot in a browser. Read `session.py` first.

These say what is shown, and need no browser:

    content.py    a robot with its motion, loaded again whenever one of its files changes
    session.py    what the mouse, the sliders and the clock do to it
    posing.py     the way from one pose to the next, and what stops the robot on it
    faults.py     a broken limit in words, with the links that show it
    figure.py     the shapes and the marks, each in its rigid body
    outline.py    the workspace, found by a second process
    readout.py    the numbers, the messages and the plot, as HTML
    framing.py    how large a robot and its workspace are, and where the camera stands
    handles.py    the arrows and rings that a task has

These pass it to viser, which is the extra `view`:

    server.py     viser's server, on one address and with no sharing
    scene.py      the 3D scene
    controls.py   the handles in the scene, and the panel beside it
    app.py        the loop that joins them all
    film.py       one HTML file that plays a motion

`framing.py` and `handles.py` serve RViz too.
"""
