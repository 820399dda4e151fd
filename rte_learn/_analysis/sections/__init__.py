"""The sections of a report, each in a module of its own."""

# In the order in which they are computed, and shown within each part of the report.
SECTIONS = (
    "question:Question",
    "flow:Flow",
    "matching:Matching",
    "baseline:Baseline",
    "unmatched:Unmatched",
    "theta:Theta",
    "adjusted:Adjusted",
    "corrected:Corrected",
    "answer:Answer",
    "crossover:Crossover",
    "risks:Risks",
    "good_event:GoodEvent",
    "hazards:Hazards",
    "curves:Curves",
    "time_ratio:Ratio",
    "margin:Margin",
    "doubts:Doubts",
    "measures:Measures",
    "estimates:Estimates",
    "outcomes:Outcomes",
    "subgroups:Subgroups",
    "modifiers:Modifiers",
    "tests:Tests",
    "hidden_bias:HiddenBias",
    "follow_up:MedianFollowUp",
    "follow_up:FollowUp",
)
SECTIONS_FOR_ARMS = ("comparisons:Comparisons", "flow:Flow", "arms:Arms")
