"""Reports in a real browser. This is a package so that Chromium closes when its tests end."""
