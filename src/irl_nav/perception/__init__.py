"""Label schemes, cameras, and LiDAR-camera fusion."""
