"""What has nothing to do with Go: errors, files, progress, pages and starting Ray. All private."""

VERSION = "0.1.0"
