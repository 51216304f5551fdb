"""The live driver: the only package that imports rclpy."""
