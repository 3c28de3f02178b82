//! Sparse bit sets: the nonzero words, in order. Most sets here have one or two.

use smallvec::SmallVec;

#[derive(Default, PartialEq, Eq, Hash)]
pub struct Bits {
    words: SmallVec<[(u32, u64); 2]>,
}

impl Clone for Bits {
    /// Copies in bulk, which the derived method does not.
    fn clone(&self) -> Bits {
        Bits { words: SmallVec::from_slice(&self.words) }
    }
}

impl Bits {
    pub fn single(member: u32) -> Bits {
        Bits { words: SmallVec::from_slice(&[(member / 64, 1 << (member % 64))]) }
    }

    pub fn is_empty(&self) -> bool {
        self.words.is_empty()
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.words[..])
    }

    pub fn len(&self) -> usize {
        self.words.iter().map(|(_, word)| word.count_ones() as usize).sum()
    }

    /// Whether 0 is a member.
    pub fn has_zero(&self) -> bool {
        self.words.first().is_some_and(|&(index, word)| index == 0 && word & 1 != 0)
    }

    /// The members, in descending order.
    pub fn iter(&self) -> impl Iterator<Item = u32> + '_ {
        self.words.iter().rev().flat_map(|&(index, mut word)| {
            std::iter::from_fn(move || {
                let bit = word.checked_ilog2()?;
                word ^= 1 << bit;
                Some(index * 64 + bit)
            })
        })
    }

    /// Adds the members of `other` that are not in `known`, and tells whether this set grew.
    #[inline]
    pub fn add_unknown(&mut self, other: &Bits, known: &Bits) -> bool {
        let (mut grew, mut own, mut seen) = (false, 0, &known.words[..]);
        for &(index, mut word) in &other.words {
            seen = &seen[skip(seen, index)..];
            if let Some(&(at, bits)) = seen.first()
                && at == index
            {
                word &= !bits;
            }
            if word == 0 {
                continue;
            }
            own += skip(&self.words[own..], index);
            match self.words.get_mut(own) {
                Some((at, bits)) if *at == index => {
                    grew |= word & !*bits != 0;
                    *bits |= word;
                }
                _ => {
                    self.words.insert(own, (index, word));
                    grew = true;
                }
            }
        }
        grew
    }

    #[inline]
    pub fn add(&mut self, other: &Bits) {
        if self.is_empty() {
            self.words.extend_from_slice(&other.words);
        } else {
            self.add_unknown(other, &Bits::default());
        }
    }
}

/// How many of `words` lie before `index`.
#[inline]
fn skip(words: &[(u32, u64)], index: u32) -> usize {
    words.iter().take_while(|&&(at, _)| at < index).count()
}
