"""Opening a page as a reader would."""

MARKUP = '<img src=x onerror="document.title=1"> $\\frac{$ & 住'


def open_page(page, file, scripts=0):
    """Its text, if it shows at 1280 pixels with no error, request, overflow or injected tag."""
    requests, errors = [], []
    page.set_viewport_size({"width": 1280, "height": 800})
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: errors.append(message.text))
    page.on("pageerror", errors.append)
    page.goto(file.as_uri())
    page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert len([url for url in requests if not url.startswith("data:")]) == 1
    assert errors == []
    wide = "all => all.filter(one => one.scrollWidth > one.clientWidth).map(one => one.innerText)"
    assert page.locator("html, .scroll").evaluate_all(wide) == []
    assert page.locator("img[src=x], script").count() == scripts
    return page.inner_text("body")
