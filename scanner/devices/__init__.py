"""The projector, the camera and the polarizer stages, and the rig file that describes them."""
