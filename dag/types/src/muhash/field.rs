//! Multiplication modulo the prime 2^3072 − 1103717.

pub(super) const LIMBS: usize = 48;

/// The distance of the prime from 2^3072, and so the value of 2^3072 in the field.
pub(super) const PRIME_GAP: u64 = 1_103_717;

pub(super) type U3072 = ruint::Uint<3072, LIMBS>;

pub(super) const PRIME: U3072 = U3072::ZERO.wrapping_sub(U3072::from_limbs_slice(&[PRIME_GAP]));

pub(super) fn reduce(value: U3072) -> U3072 {
    if value >= PRIME { value.wrapping_sub(PRIME) } else { value }
}

/// The product of two reduced numbers, reduced.
///
/// A general modular multiplication divides. Here the high half is only folded onto the low one.
pub(super) fn multiply(a: &U3072, b: &U3072) -> U3072 {
    if *a == U3072::ONE || *b == U3072::ONE {
        return if *a == U3072::ONE { *b } else { *a };
    }
    let mut product = product(a.as_limbs(), b.as_limbs());
    let (low, high) = product.split_at_mut(LIMBS);
    let overflow = add_scaled(low, high, PRIME_GAP);
    fold(low, overflow)
}

/// Reduces a number with one limb too many, which is at most the gap.
pub(super) fn fold(low: &[u64], overflow: u64) -> U3072 {
    // This product fits a limb, and a second wrap cannot wrap again.
    let (sum, wrapped) = U3072::from_limbs_slice(low).overflowing_add(U3072::from(overflow * PRIME_GAP));
    reduce(if wrapped { sum.wrapping_add(U3072::from(PRIME_GAP)) } else { sum })
}

/// The product of any numbers, reduced, by the fastest means that the processor has.
pub fn total(factors: &[[u64; LIMBS]]) -> U3072 {
    // Joining the lanes costs as much as they save on a few factors.
    #[cfg(target_arch = "x86_64")]
    if factors.len() >= 16
        && !super::ifma::is_supported()
        && let Some(total) = super::avx2::total(factors)
    {
        return total;
    }
    portable_total(factors)
}

/// The same, one factor at a time.
pub fn portable_total(factors: &[[u64; LIMBS]]) -> U3072 {
    factors.iter().fold(U3072::ONE, |all, factor| multiply(&all, &reduce(U3072::from_limbs(*factor))))
}

/// The whole product, by the fastest means that the processor has.
pub fn product(a: &[u64; LIMBS], b: &[u64; LIMBS]) -> [u64; 2 * LIMBS] {
    #[cfg(target_arch = "x86_64")]
    if let Some(product) = super::ifma::product(a, b) {
        return product;
    }
    portable_product(a, b)
}

/// The same on any processor.
pub fn portable_product(a: &[u64; LIMBS], b: &[u64; LIMBS]) -> [u64; 2 * LIMBS] {
    let mut product = [0; 2 * LIMBS];
    for (shift, &limb) in a.iter().enumerate() {
        product[shift + LIMBS] = add_scaled(&mut product[shift..shift + LIMBS], b, limb);
    }
    product
}

/// Adds `source * factor` to `target` and returns the limb that carries out.
#[inline]
fn add_scaled(target: &mut [u64], source: &[u64], factor: u64) -> u64 {
    let mut carry = 0;
    for (sum, &limb) in target.iter_mut().zip(source) {
        (*sum, carry) = limb.carrying_mul_add(factor, *sum, carry);
    }
    carry
}

#[cfg(test)]
pub(super) mod tests {
    use proptest::prelude::*;

    use super::*;

    /// Limbs of all ones and all zeros are what drives carries to the end.
    pub(crate) fn number() -> impl Strategy<Value = U3072> {
        let near_prime = (1..3 * PRIME_GAP).prop_map(|gap| PRIME - U3072::from(gap));
        let limbs = prop::collection::vec(prop_oneof![Just(0), Just(u64::MAX), any::<u64>()], LIMBS);
        prop_oneof![near_prime, limbs.prop_map(|limbs| reduce(U3072::from_limbs_slice(&limbs)))]
    }

    proptest! {
        #[test]
        fn folding_agrees_with_division(a in number(), b in number()) {
            prop_assert_eq!(multiply(&a, &b), a.mul_mod(b, PRIME));
        }

        #[cfg(target_arch = "x86_64")]
        #[test]
        fn four_lanes_and_one_give_the_same_total(
            factors in prop::collection::vec(prop_oneof![3 => number(), 1 => Just(U3072::MAX)], 0..24),
        ) {
            let factors = Vec::from_iter(factors.into_iter().map(U3072::into_limbs));
            let in_lanes = super::super::avx2::total(&factors).unwrap_or_else(|| total(&factors));
            prop_assert_eq!(in_lanes, portable_total(&factors));
        }

        #[test]
        fn vector_and_portable_products_agree(a in number(), b in prop_oneof![number(), Just(U3072::MAX)]) {
            for (a, b) in [(a, b), (b, a), (b, b)] {
                prop_assert_eq!(product(a.as_limbs(), b.as_limbs()), portable_product(a.as_limbs(), b.as_limbs()));
            }
        }
    }
}
