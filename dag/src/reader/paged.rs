//! Lists that are read a page at a time.

/// The most items in a page. A larger limit counts as this, and a limit of zero as one.
pub const MAX_PAGE_ITEMS: usize = 10_000;

/// One page of a list.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Paged<T, C> {
    /// The items.
    pub items: Vec<T>,
    /// Where the next page starts, unless this one is the last.
    pub next: Option<C>,
}

impl<T, C> Paged<T, C> {
    /// Takes a page off the rest of a list. `cursor` tells the place just after an item.
    #[doc(hidden)]
    pub fn take<E>(
        rest: impl Iterator<Item = Result<T, E>>,
        limit: usize,
        cursor: impl FnOnce(&T) -> C,
    ) -> Result<Self, E> {
        let size = page_size(limit);
        let mut items = rest.take(size.saturating_add(1)).collect::<Result<Vec<_>, E>>()?;
        let has_more = items.len() > size;
        items.truncate(size);
        Ok(Self { next: items.last().filter(|_| has_more).map(cursor), items })
    }
}

pub(super) fn page_size(limit: usize) -> usize {
    limit.clamp(1, MAX_PAGE_ITEMS)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_page_with_more_behind_it_has_a_cursor() {
        let cases = [
            ("empty list", 0, 3, 0, None),
            ("exactly full", 3, 3, 3, None),
            ("one more", 4, 3, 3, Some(2)),
            ("no limit", 2, 0, 1, Some(0)),
            ("huge limit", usize::MAX, usize::MAX, MAX_PAGE_ITEMS, Some(MAX_PAGE_ITEMS - 1)),
        ];
        for (name, len, limit, taken, next) in cases {
            let page = Paged::take((0..len).map(Ok::<_, ()>), limit, |item| *item).unwrap();
            assert_eq!((page.items.len(), page.next), (taken, next), "{name}");
        }
    }
}
