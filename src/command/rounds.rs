//! From many times to the few that a benchmark reports.

/// The middle one of `seconds`, which must not be empty.
pub fn median(mut seconds: Vec<f64>) -> f64 {
    seconds.sort_by(f64::total_cmp);
    seconds[(seconds.len() - 1) / 2].max(1e-9)
}

/// The round, of at least one, with the median ratio of its first time to its second.
///
/// A machine may change its pace between rounds. A median for each side could then pair a slow round with a quick one.
pub fn typical<const SIDES: usize>(mut rounds: Vec<[f64; SIDES]>) -> [f64; SIDES] {
    rounds.sort_by(|a, b| (a[0] / a[1]).total_cmp(&(b[0] / b[1])));
    rounds[(rounds.len() - 1) / 2]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_change_of_pace_within_one_round_does_not_show_in_the_ratio() {
        let [generic, specialized] =
            typical(vec![[6.0, 2.0], [6.0, 2.0], [6.0, 1.0], [3.0, 1.0], [3.0, 1.0]]);
        assert_eq!(generic / specialized, 3.0);
    }
}
