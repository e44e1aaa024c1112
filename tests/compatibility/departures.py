"""The first release's tests that today's code fails on purpose: parts of their ids, by reason."""

DEPARTURES = {
    "it uses private code that has gone": [
        "formats.test_docstrings",
        "formats.test_fuzzing::test_a_damaged_file_loads_or_is_refused_by_name",
        "test_a_line_has_a_limit",
        "test_after_the_warm_up_real_work_needs_no_further_kernel",
        "test_an_open_quote_does_not_swallow_a_large_file",
        "test_no_optional_library_is_imported_unasked",
        "test_sizes_are_limited",
        "test_tombstones_take_bounded_space",
    ],
    "what was refused is now taken": [
        "-NaN property]",
        "test_bad_graph_is_refused_whole['directed' holds booleans]",
        "test_bad_graph_is_refused_whole[has the columns",
        "test_bad_graph_is_refused_whole[needs a column",
        "test_bad_graph_is_refused_whole[row 0: label",
        "test_bad_graph_is_refused_whole[row 0: properties",
        "test_headers_that_make_no_sense[id,label,age",
        "test_other_formats_are_refused_by_name[Graphviz DOT]",
        "test_other_formats_are_refused_by_name[JSON]",
        "test_other_formats_are_refused_by_name[a networkx edge list]",
    ],
    "the same error is worded otherwise": [
        "test_bad_graph_is_refused_whole[row 1:",
        "test_damage_gives_a_graph_or_a_refusal[pajek]",
        "test_properties_have_a_limit",
        "test_refusal[21: a second network]",
    ],
    "`nan` among a file's numbers is a gap, and no longer turns them all into text": [
        "test_a_property_has_one_type_in_the_whole_file[one block-cells5",
        "test_a_property_has_one_type_in_the_whole_file[tiny blocks-cells5",
    ],
    "it looks for today's commands in its own docs": [
        "test_every_command_has_help_and_is_documented",
    ],
    "the demo makes a smaller graph, and its table has one more column": [
        "test_each_placement_cuts_less_than_the_one_before",
    ],
    "it takes the private list of strategies, where a new one needs a workload": [
        "test_a_rehearsal_loads_every_kernel_that_the_runs_use",
        "test_every_built_in_strategy_is_measured",
    ],
    "its stand-in for a method takes fewer arguments than the sweep now passes": [
        "test_answers_that_differ_between_strategies_stop_the_sweep",
    ],
    "it bounds the cut of one small graph, which varies by a tenth from graph to graph": [
        "test_streaming_rules_beat_hash_within_the_cap[embedded-fennel]",
        "test_streaming_rules_beat_hash_within_the_cap[remote-fennel]",
    ],
}
