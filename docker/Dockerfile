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

USER $USER_NAME
COPY --chown=$USER_NAME:$USER_NAME . .
# torch's default build for Linux brings several GB of CUDA libraries. This index has the CPU one.
ARG TORCH_INDEX=https://download.pytorch.org/whl/cpu
RUN PIP_EXTRA_INDEX_URL="$TORCH_INDEX" PIP_NO_CACHE_DIR=1 docker/entrypoint \
    python -c 'import cflib, leap_msgs.msg, rclpy, torch; assert torch.version.cuda is None'

ENTRYPOINT ["/opt/leap-cbf/docker/entrypoint"]
CMD ["ros2", "launch", "leap_filter", "go2_drone.launch.py"]
