"""The web console for therapist and patient. The server and the control loop are two processes."""
