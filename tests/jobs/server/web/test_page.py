"""The files of the map's page. The tests in a browser are in ../page."""


def test_the_files_of_the_page_and_its_tiles_say_what_they_are(server):
    build = server.get("/info")["build_id"]
    for path, media, cache in (
        ("/", "text/html", "no-cache"),
        ("/static/main.js", "text/javascript", "no-cache"),
        ("/static/leaflet.css", "text/css", "no-cache"),
        ("/roads/0/0/0.png", "image/png", "no-cache"),
        (f"/roads/0/0/0.png?build={build}", "image/png", "max-age=86400"),
    ):
        response = server.fetch(path)
        assert response.status == 200 and response.body
        assert (response.headers.get_content_type(), response.getheader("cache-control")) == (media, cache)
    assert "default-src 'self'" in server.fetch("/").getheader("content-security-policy")
