"""Write a robot as MJCF, without MuJoCo."""
