"""The kinds of data that a stock file has no place for. They stop a conversion only if they have weight."""

from dataprep.formats.ss3.mapping.conversion import Conversion
from dataprep.formats.ss3.mapping.refusals import refusal

TAGS = refusal("Data", "tags")
MORPHS = refusal("Data", "morph compositions")

_MORPHS, _TAG_SHARES, _TAG_TOTALS = 14, 15, 16
_REASON = "Stock Synthesis gives these data no weight"


def refuse_other_data(conversion: Conversion) -> None:
    data = conversion.data
    if data.tags is not None:
        _tags(conversion)
    if data.morph_compositions is not None:
        has_weight = conversion.lambda_of(_MORPHS) and (data.morph_compositions.samples["fleet"] > 0).any()
        if has_weight:
            conversion.refuse(MORPHS, "The morph composition data")
        else:
            conversion.note("The morph compositions have no weight, and are left out.")
    conversion.without_effect(data, "tags", "morph_compositions", reason=_REASON)


def _tags(conversion: Conversion) -> None:
    """Their lambdas go by the group of tags, in the place of the fleet."""
    tags = conversion.data.tags
    assert tags is not None
    groups = tags.releases["group"]
    if any(conversion.lambda_of(component, group) for component in (_TAG_SHARES, _TAG_TOTALS) for group in groups):
        conversion.refuse(TAGS, "The tag data")
    else:
        conversion.note("The tags have no weight, and are left out.")
    for line in conversion.control.tag_lines:
        conversion.values.unused(line)
