"""Floor plans on paper: PDF pages and pictures."""

from irs_sionna_plugin.geometry.extras import require

require("cv2", "plans", "Reading a PDF or a picture", package="opencv-python-headless")
