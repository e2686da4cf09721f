//! Rules on the user agents of peers, as kaspad's `--ua-rule` has them.

use std::cmp::Ordering;
use std::str::FromStr;

use regex::Regex;
use semver::Version;

/// Each operator with the orderings that satisfy it. `<=` comes before `<`, which is a part of it.
const OPERATORS: [(&str, Holds); 5] = [
    ("<=", Ordering::is_le),
    (">=", Ordering::is_ge),
    ("==", Ordering::is_eq),
    ("<", Ordering::is_lt),
    (">", Ordering::is_gt),
];

/// One rule: `allow;` or `reject;`, and then `regex:PATTERN` or a comparison such as `ver:kaspad>=1.1.0`.
///
/// ```
/// use ghostloom_config::AgentRule;
///
/// let rules = ["reject;ver:kaspad<2.0.0".parse()?];
/// assert!(AgentRule::admit(&rules, "/kaspad:2.1.0/") && !AgentRule::admit(&rules, "/kaspad:1.0.1/"));
/// # Ok::<(), String>(())
/// ```
#[derive(Debug, Clone)]
pub struct AgentRule {
    text: String,
    allows: bool,
    test: Test,
}

#[derive(Debug, Clone)]
enum Test {
    Pattern(Regex),
    Version { name: String, holds: Holds, release: Release },
}

type Holds = fn(Ordering) -> bool;

/// A version without its suffix, so that `1.1.0-rc.1` counts as `1.1.0`.
type Release = (u64, u64, u64);

impl AgentRule {
    /// Whether an agent matches no rule that rejects and, if there are any that allow, one of those.
    pub fn admit(rules: &[Self], agent: &str) -> bool {
        let is_matched = |allows| rules.iter().any(|rule| rule.allows == allows && rule.matches(agent));
        !is_matched(false) && (is_matched(true) || rules.iter().all(|rule| !rule.allows))
    }

    fn matches(&self, agent: &str) -> bool {
        match &self.test {
            Test::Pattern(pattern) => pattern.is_match(agent),
            Test::Version { name, holds, release: bound } => {
                let parts = agent.split('/').filter_map(|part| part.split_once(':')).filter(|(part, _)| part == name);
                let mut releases = parts.filter_map(|(_, version)| release(version.split('(').next()?).ok());
                releases.any(|release| holds(release.cmp(bound)))
            }
        }
    }
}

impl FromStr for AgentRule {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let no_rule = "expected allow; or reject; and then regex:PATTERN or a comparison such as ver:kaspad>=1.1.0";
        let parts = text.split_once(';').and_then(|(action, test)| Some((action.trim(), test.split_once(':')?)));
        let (action @ ("allow" | "reject"), (kind, rest)) = parts.ok_or(no_rule)? else { return Err(no_rule.into()) };
        let test = match kind.trim() {
            "regex" | "reg" => pattern(rest.trim())?,
            "ver" => comparison(rest.trim())?,
            _ => return Err(no_rule.into()),
        };
        Ok(Self { text: text.to_owned(), allows: action == "allow", test })
    }
}

impl PartialEq for AgentRule {
    fn eq(&self, other: &Self) -> bool {
        self.text == other.text
    }
}

impl Eq for AgentRule {}

fn pattern(text: &str) -> Result<Test, String> {
    // The parser's own errors are the only ones that fit on a line.
    Regex::new(text).map(Test::Pattern).map_err(|_| match regex_syntax::parse(text) {
        Err(regex_syntax::Error::Parse(error)) => format!("bad pattern: {}", error.kind()),
        Err(regex_syntax::Error::Translate(error)) => format!("bad pattern: {}", error.kind()),
        _ => "bad pattern: it is too large".into(),
    })
}

fn comparison(text: &str) -> Result<Test, String> {
    let parts = OPERATORS.into_iter().find_map(|(operator, holds)| Some((text.split_once(operator)?, holds)));
    let parts = parts.filter(|((name, _), _)| !name.is_empty());
    let ((name, version), holds) = parts.ok_or("expected a name, one of < <= > >= ==, and a version")?;
    let release = release(version).map_err(|error| format!("bad version: {error}"))?;
    Ok(Test::Version { name: name.trim().to_owned(), holds, release })
}

fn release(text: &str) -> Result<Release, semver::Error> {
    Version::parse(text.trim()).map(|version| (version.major, version.minor, version.patch))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rejection_beats_an_allowance_and_a_suffix_does_not_count() {
        let agent = "/kaspad:2.1.0-rc.1/pool:0.9.0(eu; fast)/";
        let cases: [(&[&str], bool); 9] = [
            (&[], true),
            (&["allow;ver:kaspad>=2.1.0"], true),
            (&["allow;ver:kaspad>2.1.0"], false),
            (&["allow;ver:kaspad>2.1.0", "allow;ver:pool==0.9.0"], true),
            (&["allow;ver:ghostloom>=0.0.0"], false),
            (&["reject;ver:pool<0.10.0"], false),
            (&["reject;ver:pool<=0.8.9"], true),
            (&["allow;regex:(^|/)kaspad:"], true),
            (&["allow;regex:(^|/)kaspad:", "reject;regex:fast"], false),
        ];
        for (rules, expected) in cases {
            let parsed = Vec::from_iter(rules.iter().map(|rule| rule.parse().unwrap()));
            assert_eq!(AgentRule::admit(&parsed, agent), expected, "{rules:?}");
        }
    }

    #[test]
    fn user_agent_rules_are_checked_to_the_end() {
        let no_rule = "expected allow; or reject; and then regex:PATTERN or a comparison such as ver:kaspad>=1.1.0";
        let cases = [
            ("allow;regex:(^|/)kaspad:", Ok(())),
            ("reject;ver:kaspad<=1.1.1", Ok(())),
            ("deny;regex:a", Err(no_rule)),
            ("allow;name:a", Err(no_rule)),
            ("allow;regex:(", Err("bad pattern: unclosed group")),
            ("allow;ver:<1.0.0", Err("expected a name, one of < <= > >= ==, and a version")),
            ("allow;ver:a<1", Err("bad version: unexpected end of input while parsing major version number")),
        ];
        for (text, expected) in cases {
            assert_eq!(text.parse::<AgentRule>().map(drop), expected.map_err(str::to_owned), "{text}");
        }
    }
}
