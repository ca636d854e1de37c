from receiver.reports.page import Page, new_figure


def test_text_stays_text():
    hostile = '<script>"&'
    page = Page(hostile)
    page.heading(hostile)
    page.paragraph(hostile)
    page.key_figures([(hostile, hostile)])
    page.table([hostile], [[hostile]])
    page.figure(new_figure(1, 1), hostile)
    assert "<script" not in page.html()
    assert page.html().count("&lt;script&gt;&quot;&amp;") == 10
