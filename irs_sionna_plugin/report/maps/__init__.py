"""What the maps show: quantities, storeys and pixels."""
