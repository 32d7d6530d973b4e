"""Getting a dataset's files onto this machine. ``fetch`` decides what is wanted, and where it goes.

``http`` makes every request. ``pinned`` gets the files that the manifest lists, from a repository or a wheel, and
``services`` the large sets from Zenodo, PhysioNet and figshare.
"""
