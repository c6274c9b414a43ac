"""An original event -> a tuple and its details. A meaning knows no shipper."""
