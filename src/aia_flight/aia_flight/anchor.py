"""How a link that has stopped following commands tells the trajectory node where to begin again."""

from geometry_msgs.msg import PointStamped

from aia_ros.topics import Topic

ANCHOR = Topic("anchor", PointStamped, latched=False)
