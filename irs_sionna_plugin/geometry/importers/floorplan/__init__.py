"""Lines in, walls out: what DXF drawings, PDF pages, pictures and walls files share."""
