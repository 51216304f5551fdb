<?xml version="1.0" encoding="UTF-8"?>
<!--
  Fast DDS's shared-memory segment is 0.5 MB, smaller than one 640x480 depth frame, so a best-effort
  publisher overwrites frames before they are read. This profile enlarges it. The segment is the
  publisher's: start a camera's driver with FASTRTPS_DEFAULT_PROFILES_FILE naming this file, or on
  Kilted FASTDDS_DEFAULT_PROFILES_FILE. UDP is left to ROS: a second transport would send each packet twice.
-->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>large_shared_memory</transport_id>
      <type>SHM</type>
      <segment_size>12582912</segment_size>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="gait_perception" is_default_profile="true">
    <rtps>
      <userTransports>
        <transport_id>large_shared_memory</transport_id>
      </userTransports>
      <listenSocketBufferSize>4194304</listenSocketBufferSize>
    </rtps>
  </participant>
</profiles>
