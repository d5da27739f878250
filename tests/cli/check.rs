//! `phlc check`.

use serde_json::json;

use crate::project::{COIN, HOLDS, MODEL, Project, QUERY, VIOLATED, column};

#[test]
fn exit_codes_follow_verdicts_and_expectations() {
    Project::coin(&[HOLDS, QUERY]).run("check").exits(0).says("bounded: holds").says("2 passed");
    Project::coin(&[HOLDS, VIOLATED]).run("check").exits(1).says("1 passed, 1 failed");
    Project::coin(&[&VIOLATED.replace("same", "same expect violated")]).run("check").exits(0).says("as expected");
    Project::coin(&[&HOLDS.replace("bounded", "bounded expect violated")]).run("check").exits(1).says("but expected");
    Project::coin(&[HOLDS]).run("check --engine bounded").exits(3).says("inconclusive").says("Next: ");
    Project::coin(&[HOLDS, VIOLATED]).run("check --engine bounded").exits(1);
}

#[test]
fn a_counterexample_is_shown_in_the_names_of_the_model() {
    let run = Project::coin(&[VIOLATED]).run("check").says("= 0.5").says("= 1/3 ≈ 0.3333333");
    let difference = run.stdout.lines().find(|line| line.contains("≠ x=0")).expect(&run.stdout);
    assert!(difference.contains("fair") && difference.contains("risky"), "{difference}");
    assert!(!run.stdout.contains('\x1b') && run.stderr.is_empty());
    let path = "property never = forall s. forall p : s. G !won[p];";
    Project::coin(&[path]).run("check").exits(1).says("path p of s").says("x=1").says("for ever");
}

#[test]
fn json_has_the_bracket_and_the_witness() {
    let output = Project::coin(&[QUERY, HOLDS]).json("check --exact", 0);
    let (query, property) = (&output["results"][0], &output["results"][1]);
    assert_eq!(json!([query["file"], query["verdict"], query["exact"]]), json!(["spec.phl", "solved", "1/3"]));
    assert_eq!(json!([query["lower"], query["upper"]]), json!([1.0 / 3.0, (1.0f64 / 3.0).next_up()]));
    let rule = &query["witness"]["schedulers"][0]["rules"][0];
    assert_eq!(json!([rule["state"], rule["moves"][0]["action"]]), json!([{ "x": 0 }, "risky"]));
    assert_eq!(json!([property["verdict"], property["passed"], property["witness"]]), json!(["holds", true, null]));
}

#[test]
fn bad_usage_is_refused_also_in_json() {
    let project = Project::coin(&[HOLDS]);
    let misuses = "--timeout 0, --timeout -1, --timeout nan, --precision 0, --precision 2, --bound 0, \
        --jobs 0, --shard 0/2, --shard 3/2, --shard 1, --max-memory lots, --engine magic, --frobnicate, \
        --only none, --const q=1, --const p, coin.prism";
    for misuse in misuses.split(", ") {
        project.run(&format!("check {misuse}")).exits(2).says("error");
        let output = project.json(&format!("check {misuse}"), 2);
        assert_eq!(
            (column(&output["diagnostics"], "code"), &output["results"]),
            (vec!["usage"], &json!([])),
            "{misuse}"
        );
    }
    project.run("check --only bonded").says("did you mean `bounded`?");
    Project::empty().run("check").exits(2).says("found no .phl file");
}

#[test]
fn constants_reach_the_specs_that_have_them_and_builds_are_not_mixed_up() {
    let project = Project::coin(&[QUERY]);
    project.write("tenth.phl", format!("const q = 0.1;\n{}{QUERY}", MODEL.replace("1/3", "q")));
    let values =
        |flags: &str| column(&project.json(&format!("check --exact {flags}"), 0)["results"], "exact").join(" ");
    assert_eq!(values(""), "1/3 1/10");
    assert_eq!(values("--const q=0.3 --const q=1/7"), "1/3 1/7");
    assert_eq!(values("--const p=0.25"), "1/4 1/4");
}

#[test]
fn an_error_in_one_spec_does_not_stop_the_others() {
    let project = Project::coin(&[VIOLATED]);
    project.write("broken.phl", format!("{MODEL}property p = forall s. P(F nothing[s]) > 0;"));
    project.run("check").exits(2).says("1 failed, 1 not checked, 1 error");
    assert_eq!(column(&project.json("check", 2)["results"], "verdict"), ["violated"]);
}

#[test]
fn an_item_that_is_left_out_raises_no_error_of_the_check() {
    let project =
        Project::coin(&[HOLDS, "label late = x > 0;\nproperty split = forall s. P(F won[s from late]) > 0;\n"]);
    project.write("loose.phl", "property loose = forall s. P(F a[s]) > 0;");
    assert_eq!(column(&project.json("check", 2)["diagnostics"], "code"), ["missing-model", "bad-start"]);
    assert_eq!(project.json("check --only bounded", 0)["diagnostics"], json!([]));
}

#[test]
fn a_warning_of_the_build_comes_once_and_can_be_allowed() {
    let project = Project::coin(&[HOLDS, QUERY]);
    project.write("coin.prism", COIN.replace("  [rest] x>0 -> true;\n", ""));
    assert_eq!(column(&project.json("check", 0)["diagnostics"], "code"), ["deadlock"]);
    project.write("spec.phl", format!("// phlc: allow(deadlock)\n{MODEL}{HOLDS}"));
    assert_eq!(project.json("check", 0)["diagnostics"], json!([]));
}

#[test]
fn shards_divide_the_properties_and_jobs_keep_their_order() {
    let project = Project::coin(&[]);
    for file in 0..4 {
        let items: String = (0..3).map(|item| HOLDS.replace("bounded", &format!("p{file}{item}"))).collect();
        project.write(&format!("{file}.phl"), MODEL.replace("1/3", ["1/3", "1/4"][file % 2]) + &items);
    }
    let names = |flags: &str| -> Vec<String> {
        column(&project.json(&format!("check {flags}"), 0)["results"], "name").into_iter().map(String::from).collect()
    };
    let all = names("--jobs 1");
    assert!(all.len() == 12 && all.is_sorted());
    assert_eq!(names("--jobs 7"), all);
    let shards: Vec<_> = (1..=5).map(|index| names(&format!("--shard {index}/5"))).collect();
    assert_eq!(shards.iter().map(Vec::len).collect::<Vec<_>>(), [3, 3, 2, 2, 2]);
    let mut joined = shards.concat();
    joined.sort();
    assert_eq!(joined, all);
    assert!(names("--shard 13/13").is_empty());
}

#[test]
fn junit_and_github_tell_failures_open_results_and_errors_apart() {
    let project = Project::coin(&[HOLDS, VIOLATED]);
    project.write("a&b.phl", "property = ;");
    let xml = project.run("check --engine bounded --format junit").exits(2).stdout;
    assert!(xml.starts_with("<?xml") && xml.ends_with("</testsuites>\n") && !xml.contains("a&b"), "{xml}");
    for part in
        ["<skipped message=\"inconclusive", "<failure type=\"violated\"", "<error type=\"syntax\"", "a&amp;b.phl"]
    {
        assert!(xml.contains(part), "no {part} in {xml}");
    }
    let annotated = project.run("check --engine bounded --format github").exits(2);
    annotated
        .says("\n::warning file=spec.phl,line=2,")
        .says("\n::error file=spec.phl,line=3,")
        .says("title=same%3A violated::");
}
