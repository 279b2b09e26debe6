"""Why a landmark is not localised, in words that say what to do next."""

AMBIGUOUS = "the readings fit a ring or a mirror image equally well; listen to it from another side"
CONTRADICTED = "its latest readings contradict the earlier ones; check that it stands still, or give it a motion"
FEW_READINGS = "its ellipse is still too wide; take more readings, from closer and from other sides"
HEIGHT = (
    "the path cannot tell its height from its distance; pass over it or range it from all round, "
    "or give landmarks.height and height_sigma"
)
CALIBRATION = (
    "the path cannot tell its place from the radio's scale, offset and clock lag; range it from all round, "
    "from near and far and in both directions"
)
POSES = (
    "the error in the robots' own positions limits it; range it again after robots.position_drift has passed or "
    "with more robots, use better positioning, or ask for less accuracy"
)
NOT_HEARD = "it was never heard; check its id and its battery, and take a robot within reach of it"
NOT_FOUND = "it was not heard where its prior puts it; check its id and its battery, or widen its sigma"
FELL_SILENT = "it was heard, and then fell silent; check its battery and that it has not been moved"
NOTHING_HEARD = (
    "no landmark was heard at all; check the radio link, the ids and the batteries, then widen the priors' sigma"
)
OUT_OF_REACH = "no robot can get near enough to it; check its prior, the obstacles, the bounds and any lost robot"
LINK = "the radio link loses most readings even within reach; check the antennas and for interference"
MOVED = "it moved while it was being ranged, and this is its last place; check that it is fixed there"
NOT_IN_AREA = "it was not heard anywhere in the area; check its id and its battery, or widen landmarks.area"
BEYOND_BATTERY = "it lies farther out than a battery takes a robot; raise robots.endurance, or start nearer to it"
NOT_SEARCHED = "it was not heard, but part of the area where it may be was never searched"
TOO_MANY = "more ids were heard than the limit on landmarks allows; filter them in the radio's driver, or list them"
ROAMED = "it was not heard, but it moves, and may have left the area or slipped between the robots"
MISFIT = (
    "the readings do not fit the sensor's model; check sensor.type, their unit, their sign and the robots' headings"
)
LAPSED = "it was localised, but has drifted while the robots went home; its ellipse allows for that"
