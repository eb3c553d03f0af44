"""What is on the bench or on the car, validated."""
