//! The warnings for options that were given and have no effect, each with the reason.

use crate::declaration::AnyOpt;
use crate::options;
use crate::sources::Layer;

pub(crate) fn warnings(values: &Layer) -> Vec<String> {
    let by_value = options::ALL
        .iter()
        .filter_map(|&option| Some((option, values.texts(option).find_map(|text| option.why_unmet(text))?.to_owned())));
    let asks_for_some = |option| values.get::<usize>(option).is_some_and(|count| count > 0);
    let is_closed = values.get(&options::CONNECT).is_some();
    let listens = values.get(&options::LISTEN).is_some();
    // Whether it applies, the option, and the one that overrules it.
    let overruled: [(bool, &dyn AnyOpt, &dyn AnyOpt); _] = [
        (is_closed && listens, &options::LISTEN, &options::CONNECT),
        (is_closed && asks_for_some(&options::MAXINPEERS), &options::MAXINPEERS, &options::CONNECT),
        (is_closed && asks_for_some(&options::OUTPEERS), &options::OUTPEERS, &options::CONNECT),
        (!is_closed && listens && values.get(&options::MAXINPEERS) == Some(0), &options::LISTEN, &options::MAXINPEERS),
        (
            values.is_on(&options::NOGRPC) && values.get(&options::RPCLISTEN).is_some(),
            &options::RPCLISTEN,
            &options::NOGRPC,
        ),
        (
            values.is_on(&options::ARCHIVAL) && values.get(&options::RETENTION_PERIOD_DAYS).is_some(),
            &options::RETENTION_PERIOD_DAYS,
            &options::ARCHIVAL,
        ),
    ];
    let by_another = overruled.into_iter().filter(|(applies, ..)| *applies);
    let by_another = by_another.map(|(_, option, other)| (option, format!("{} overrules it", values.origin(other))));
    by_value.chain(by_another).map(|(option, why)| format!("{} has no effect: {why}", values.origin(option))).collect()
}
