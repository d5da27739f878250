use super::*;
use crate::analysis::fixes::edited;
use crate::analysis::{Referent, apply_safe_fixes};

/// `fixed` is what each fix of the one diagnostic makes of the property's body.
#[track_caller]
fn check_fixes(body: &str, fixed: &[&str]) {
    let spec = |body: &&str| with_coin(&format!("property p = {body};"));
    let fixes = only_diagnostic(&spec(&body)).fixes;
    let results: Vec<String> = fixes.iter().map(|fix| edited(&spec(&body), &fix.edits)).collect();
    assert_eq!(results, fixed.iter().map(spec).collect::<Vec<_>>());
}

#[test]
fn fixes_mend_what_they_report() {
    check_fixes("forall s. P(F haeds[s]) > 0", &["forall s. P(F heads[s]) > 0"]);
    check_fixes("forall s. P(F \"haeds\"[s]) > 0", &["forall s. P(F \"heads\"[s]) > 0"]);
    check_fixes("forall s. P(F @flop[s]) > 0", &["forall s. P(F @flip[s]) > 0"]);
    check_fixes("forall s, t. P(F heads) > 0", &["forall s, t. P(F heads[s]) > 0", "forall s, t. P(F heads[t]) > 0"]);
    check_fixes("forall s. forall p : s. F (x = 1 | said)", &["forall s. forall p : s. F (x = 1 | said)[p]"]);
    check_fixes("forall s. P(heads[t]) > 0", &["forall s. P(heads[s]) > 0", "forall t. forall s. P(heads[t]) > 0"]);
    check_fixes(
        "forall s. forall p : s. said[p] & heads[p] -> P(F said[s]) > 0",
        &["forall s. (forall p : s. said[p] & heads[p]) -> P(F said[s]) > 0"],
    );
    check_fixes(
        "forall s. P(G F heads[s] & said[s]) > 0",
        &["forall s. P((G F heads[s]) & said[s]) > 0", "forall s. P(G F (heads[s] & said[s])) > 0"],
    );
}

#[test]
fn only_safe_fixes_apply_by_themselves() {
    let fixed = |items| apply_safe_fixes(&SourceFile::new("test.phl", with_coin(items)), &Models(COIN), &[]);
    let pasted = "property p = forall s. P(♢“heads” U said_s) ⩾ 1 − 0.5\r\nproperty q = forall σ’. P(@ﬂip[σ’]) > 0;";
    let clean =
        "property p = forall s. P(F \"heads\"[s] U said[s]) >= 1 - 0.5;\r\nproperty q = forall σ'. P(@flip[σ']) > 0;";
    assert_eq!(fixed(pasted), Some((with_coin(clean), 10)));
    assert_eq!(fixed("const c = 1; property p = forall s, t. P(F haeds[s]) > P(F said);"), None);
    assert_eq!(fixed("property p = forall s. P(F heads[s] & said[s]) > 0;"), None);
}

#[test]
fn every_name_is_indexed_also_in_broken_items() {
    let spec = with_coin(
        "def f(a, k) = any i in S. x[a] = abs(i + k); set S = {1};
         property p = forall s. (forall q : s from heads. f(q, nothing) @flip[q]",
    );
    let analysis = analyzed(&spec);
    let describe = |occurrence: &crate::analysis::Occurrence| {
        let what = match &occurrence.referent {
            Referent::Item(item) => analysis.tree.items[*item].kind.keyword().to_owned(),
            Referent::Variable { kind, declaration } => {
                assert_eq!(spec[declaration.range()], spec[occurrence.span.range()]);
                format!("{kind:?}")
            }
            Referent::Model { kind, .. } => format!("{kind:?}"),
            Referent::Function(_) => "function".to_owned(),
            Referent::Unresolved(_) => "?".to_owned(),
        };
        format!("{}{}{what}", &spec[occurrence.span.range()], if occurrence.is_declaration { "=" } else { ":" })
    };
    assert_eq!(
        analysis.occurrences.iter().map(describe).collect::<Vec<_>>().join(" "),
        "f=def a=Parameter k=Parameter i=Element S:set x:Variable a:Parameter abs:function i:Element k:Parameter S=set \
         p=property s=Scheduler q=Path s:Scheduler heads:Label f:def q:Path nothing:? flip:Action q:Path"
    );
}

/// Whatever is typed, there is an item or an error, and what is offered can be applied.
#[test]
fn damaged_specs_are_analysed_without_a_panic() {
    const SPEC: &str = "model \"coin.prism\" ; const k = 2 ; set S = { 1 .. k , 3 } ; label l = heads | x = k ; \
        def f ( a , g ) = forall p : a from l , q : a . G ( g [ p ] <-> @ flip [ q ] ) ; \
        property a expect holds = forall memory ( k ) s . f ( s , said ) -> abs ( P ( F <= k l [ s ] ) - 0.5 ) < 0.1 ; \
        query b = max s . P ( any i in S . x [ s ] = i U \"said\" [ s ] ) * ( k > 1 ? 2 : 1 ) where f ( s , l ) ;";
    let tokens: Vec<&str> = SPEC.split(' ').collect();
    let spare: Vec<&str> =
        tokens.iter().copied().chain(["σ", "“", "\"", "/*", "//", "\n", "$", "−", "Pmax", "=?", "a_"]).collect();
    for seed in 0..1500 {
        let (mut random, mut damaged) = (fastrand::Rng::with_seed(seed), tokens.clone());
        for _ in 0..random.u32(1..4) {
            let (at, token) = (random.usize(..damaged.len()), spare[random.usize(..spare.len())]);
            match random.u32(..3) {
                0 => damaged[at] = "",
                1 => damaged[at] = token,
                _ => damaged.insert(at, token),
            }
        }
        let text = damaged.join(" ");
        let analysis = analyzed(&text);
        let has_error = analysis.diagnostics.iter().any(Diagnostic::is_error);
        assert!(has_error || analysis.entries.iter().all(|entry| entry.item.is_some()), "{text}");
        for fix in analysis.diagnostics.iter().flat_map(|diagnostic| &diagnostic.fixes) {
            assert_ne!(edited(&text, &fix.edits), text);
        }
    }
}
