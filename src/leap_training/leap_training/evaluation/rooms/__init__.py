"""`leap evaluate rooms`: a robot behind `VelocityFilter`, in simulated rooms."""
