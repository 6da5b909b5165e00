"""All that the filter node decides, without ROS: which inputs to trust, and what to send."""
