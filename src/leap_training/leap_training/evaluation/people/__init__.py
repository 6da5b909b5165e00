"""`leap evaluate people`: robots behind `VelocityFilter`, in recorded crowds and in meetings."""
