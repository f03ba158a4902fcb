"""Carries values between the meshes of different runs."""
