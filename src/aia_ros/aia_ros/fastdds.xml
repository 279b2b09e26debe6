<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS notices a lost message at the writer's next heartbeat. The stock 3 s is longer than a step. -->
<profiles xmlns="http://www.eprosima.com">
  <data_writer profile_name="aia" is_default_profile="true">
    <times>
      <heartbeatPeriod><sec>0</sec><nanosec>50000000</nanosec></heartbeatPeriod>
    </times>
    <historyMemoryPolicy>PREALLOCATED_WITH_REALLOC</historyMemoryPolicy>
  </data_writer>
</profiles>
