"""Normal forms of codimension-2 points, from the Taylor coefficients of the map."""
