"""Fonts that between them hold every character of a report's figures."""

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

BUNDLED = "DejaVu Sans"  # comes with matplotlib
_PREFERRED = ("Noto Sans", "Arial Unicode", "Microsoft YaHei", "PingFang", "Hiragino Sans")


def font_families(text: str) -> list[str]:
    bundled = FT2Font(font_manager.findfont(BUNDLED))
    lacking = {c for c in set(text) if c.isprintable() and not bundled.get_char_index(ord(c))}
    families = [BUNDLED]
    for entry in _candidates() if lacking else ():
        try:
            font = FT2Font(entry.fname)
        except (OSError, RuntimeError):  # removed since matplotlib listed it, or unreadable
            continue
        if held := {c for c in lacking if font.get_char_index(ord(c))}:
            families.append(entry.name)
            if not (lacking := lacking - held):
                break
    return families


def _candidates() -> list[font_manager.FontEntry]:
    manager = font_manager.fontManager
    # matplotlib's list is cached, so it misses fonts that were installed after its first use.
    for path in sorted(set(font_manager.findSystemFonts()) - {e.fname for e in manager.ttflist}):
        try:
            manager.addfont(path)
        except (OSError, RuntimeError, ValueError):
            continue
    upright = {
        entry.name: entry
        for entry in sorted(manager.ttflist, key=lambda entry: entry.weight == 400)
        if entry.style == "normal" and not entry.name.startswith(("Last Resort", "cm", "STIX"))
    }
    return sorted(upright.values(), key=lambda e: (not e.name.startswith(_PREFERRED), e.name))
