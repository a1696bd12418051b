<?xml version="1.0"?>
<!-- A made-up arm with six joints and an offset wrist. It reaches about 0.8 m. -->
<robot name="sample_arm">
  <link name="base_link"/>
  <link name="turret"/>
  <link name="upper_arm"/>
  <link name="forearm"/>
  <link name="wrist_1"/>
  <link name="wrist_2"/>
  <link name="flange"/>
  <link name="tool0"/>
  <joint name="waist" type="revolute">
    <parent link="base_link"/> <child link="turret"/>
    <origin xyz="0 0 0.12"/> <axis xyz="0 0 1"/>
    <limit lower="-3.1" upper="3.1" effort="100" velocity="2"/>
  </joint>
  <joint name="shoulder" type="revolute">
    <parent link="turret"/> <child link="upper_arm"/>
    <origin xyz="0 0.06 0.08"/> <axis xyz="0 1 0"/>
    <limit lower="-2.6" upper="2.6" effort="100" velocity="2"/>
  </joint>
  <joint name="elbow" type="revolute">
    <parent link="upper_arm"/> <child link="forearm"/>
    <origin xyz="0 0 0.36"/> <axis xyz="0 1 0"/>
    <limit lower="-2.7" upper="2.7" effort="60" velocity="2"/>
  </joint>
  <joint name="forearm_roll" type="revolute">
    <parent link="forearm"/> <child link="wrist_1"/>
    <origin xyz="0 -0.04 0.1"/> <axis xyz="0 0 1"/>
    <limit lower="-3.1" upper="3.1" effort="20" velocity="3"/>
  </joint>
  <joint name="wrist_pitch" type="revolute">
    <parent link="wrist_1"/> <child link="wrist_2"/>
    <origin xyz="0 0 0.22"/> <axis xyz="0 1 0"/>
    <limit lower="-2.8" upper="2.8" effort="20" velocity="3"/>
  </joint>
  <joint name="wrist_roll" type="continuous">
    <parent link="wrist_2"/> <child link="flange"/>
    <origin xyz="0 0.05 0.07"/> <axis xyz="0 0 1"/>
  </joint>
  <joint name="tool" type="fixed">
    <parent link="flange"/> <child link="tool0"/>
    <origin xyz="0 0 0.06"/>
  </joint>
</robot>
