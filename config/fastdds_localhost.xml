<?xml version="1.0" encoding="UTF-8"?>
<!--
  What fastdds_udp.xml asks for, under ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST. There ROS adds a UDP
  transport of its own, and a second one would send each packet twice. No profile reaches the
  buffer of that transport, so the nodes enlarge it themselves.
-->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <participant profile_name="gait_perception" is_default_profile="true">
    <rtps>
      <defaultUnicastLocatorList>
        <locator><udpv4/></locator>
      </defaultUnicastLocatorList>
    </rtps>
  </participant>
</profiles>
