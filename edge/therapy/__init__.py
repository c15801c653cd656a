"""A therapy session: cues, the rule that moves the hand, the control loop, and the record and report of it all."""
