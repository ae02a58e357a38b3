"""From a map of classes to patches, episodes, areas and polygons."""
