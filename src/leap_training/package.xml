<?xml version="1.0"?>
<package format="3">
  <name>leap_training</name>
  <version>0.1.0</version>
  <description>Trains, audits and evaluates LEAP-CBF certificates, and holds their baselines.</description>
  <maintainer email="maintainers@leap-cbf.example">leap-cbf maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>leap_filter</exec_depend>
  <exec_depend>python3-jinja2</exec_depend>
  <exec_depend>python3-matplotlib</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-rich</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>
  <test_depend>python3-pytest-xdist</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
