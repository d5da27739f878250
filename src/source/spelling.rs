//! Suggestions for misspelt names.

/// Longer names get no suggestion, as the distance costs the product of the lengths.
const MAX_LENGTH: usize = 100;

/// The candidate that `name` is most likely a misspelling of, if one is close. The first wins a tie.
pub fn nearest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let length = name.chars().count();
    if length > MAX_LENGTH {
        return None;
    }
    let (tolerance, lowered) = (length.div_ceil(3).min(length.saturating_sub(1)).min(3), name.to_lowercase());
    let plausible = |candidate: &&str| *candidate != name && candidate.chars().count().abs_diff(length) <= tolerance;
    let distance = |candidate: &'a str| (strsim::osa_distance(&lowered, &candidate.to_lowercase()), candidate);
    let best = candidates.into_iter().filter(plausible).map(distance).min_by_key(|&(distance, _)| distance);
    best.filter(|&(distance, _)| distance <= tolerance).map(|(_, candidate)| candidate)
}

#[cfg(test)]
mod tests {
    use super::nearest;

    #[test]
    fn only_close_names_are_suggested() {
        let names = ["heads", "head_count", "x", "Goal"];
        assert_eq!(nearest("haeds", names), Some("heads"));
        assert_eq!(nearest("goal", names), Some("Goal"));
        assert_eq!(nearest("y", names), None);
        assert_eq!(nearest("finished", names), None);
    }
}
