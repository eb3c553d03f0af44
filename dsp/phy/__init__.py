"""The 802.11p physical layer."""
