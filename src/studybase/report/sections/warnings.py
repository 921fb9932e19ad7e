"""Warnings: at the top of the report, or under Diagnostics once the author has accepted them."""

from collections import defaultdict
from collections.abc import Iterator

from studybase.disclosure.release import Release
from studybase.disclosure.remarks import Remark
from studybase.phrases import quoted
from studybase.report.document import Paragraph
from studybase.report.sections import descriptions


def open_warnings(release: Release) -> list[Paragraph]:
    """Each is said once, with the analyses that it concerns."""
    about: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for name, shown in release.analyses.items():
        if shown.result.status == "failed":
            about[(f"Not fitted. {shown.result.message}",)].append(name)
    for name, shown in release.analyses.items():
        for remark in shown.remarks:
            if remark.is_open:
                about[remark.text, remark.code].append(name)
        if codes := {r.code for each in shown.subgroups for r in each.remarks if r.is_open}:
            text = "Some subgroups have warnings of their own, under Results."
            about[text, *sorted(codes)].append(name)
    found = [
        (descriptions.about(release.study, names, text), codes)
        for (text, *codes), names in about.items()
    ]
    found += [(remark.text, [remark.code]) for remark in release.remarks if remark.is_open]
    return [Paragraph(text=text, style="warning", codes=codes) for text, codes in found]


def accepted_warnings(release: Release) -> Iterator[Paragraph]:
    about: dict[tuple[Remark, str], list[str]] = defaultdict(list)
    for name, shown in release.analyses.items():
        subgroups = defaultdict(list)
        for each in shown.subgroups:
            for remark in each.remarks:
                subgroups[remark].append(each.result.subgroup)
        places = [(remark, "") for remark in shown.remarks]
        places += [(remark, f"For {quoted(own)}: ") for remark, own in subgroups.items()]
        for remark, place in places:
            if remark.accepted:
                about[remark, place].append(name)
    for (remark, place), names in about.items():
        yield _accepted(descriptions.about(release.study, names, place + remark.text), remark)
    yield from (_accepted(remark.text, remark) for remark in release.remarks if remark.accepted)


def _accepted(text: str, remark: Remark) -> Paragraph:
    text = f"Accepted warning. {text} The authors' reason: {remark.accepted}"
    return Paragraph(text=text, style="note", codes=[remark.code])
