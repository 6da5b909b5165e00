# Build from the top of the repository: docker compose -f docker/compose.yaml build
FROM ros:jazzy-ros-base

# The base image gives this user the id 1000, as most desktops give their first.
ARG USER_NAME=ubuntu
ARG WITH_GAZEBO=false
WORKDIR /opt/leap-cbf

COPY scripts/system-packages scripts/
COPY docker/install-system docker/
RUN docker/install-system "$WITH_GAZEBO" \
    && rm -rf /var/lib/apt/lists/* \
    && chown -R "$USER_NAME:" .

# torch's default build brings several GB of CUDA libraries. uv finds the CPU one, and the venv
# that ./run makes sees it.
COPY requirements/pins.txt requirements/
RUN python3 -m venv /tmp/uv \
    && /tmp/uv/bin/pip install --no-cache-dir uv==0.13.15 \
    && /tmp/uv/bin/uv pip install --no-cache --no-deps --python /usr/bin/python3 \
        --break-system-packages --torch-backend cpu --constraints requirements/pins.txt torch \
    && rm -rf /tmp/uv

USER $USER_NAME
COPY --chown=$USER_NAME:$USER_NAME . .
RUN PIP_NO_CACHE_DIR=1 docker/entrypoint \
    python -c 'import cflib, leap_msgs.msg, rclpy, torch; assert torch.version.cuda is None'

ENTRYPOINT ["/opt/leap-cbf/docker/entrypoint"]
CMD ["ros2", "launch", "leap_filter", "go2_drone.launch.py"]
