//! Address space that is reserved at once and costs memory only where it is touched.

use residua_frontend::memory;

pub(crate) const PAGE: usize = 4096;

/// A private, zeroed mapping, returned to the system on drop.
pub(crate) struct Region {
    start: usize,
    size: usize,
}

impl Region {
    /// A region of no size, which maps nothing.
    pub(crate) const EMPTY: Region = Region { start: 0, size: 0 };

    /// As much of `wanted` bytes as can be had, but at least `least`. Under a cap on address space it takes no more
    /// than one part in `parts` of what is left.
    pub(crate) fn share(wanted: usize, least: usize, parts: usize) -> Option<Region> {
        let smaller = |&size: &usize| (size > least).then(|| least.max(size / 4 * 3));
        let sizes = std::iter::successors(Some(wanted), smaller).map(|size| size.next_multiple_of(PAGE));
        sizes.filter(|&size| memory::is_available(parts * size)).find_map(Region::reserve)
    }

    fn reserve(size: usize) -> Option<Region> {
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
        // SAFETY: a fresh anonymous mapping overlaps nothing.
        let start = unsafe {
            libc::mmap(std::ptr::null_mut(), size, libc::PROT_READ | libc::PROT_WRITE, flags, -1, 0)
        };
        (start != libc::MAP_FAILED).then(|| Region { start: start as usize, size })
    }

    pub(crate) fn start(&self) -> usize {
        self.start
    }

    pub(crate) fn end(&self) -> usize {
        self.start + self.size
    }
}

impl Drop for Region {
    fn drop(&mut self) {
        if self.size > 0 {
            // SAFETY: this is the mapping that `reserve` made, and its owner is gone.
            unsafe { libc::munmap(self.start as *mut libc::c_void, self.size) };
        }
    }
}

/// Asks for huge pages between two addresses of a region. The system is free to refuse.
pub(crate) fn prefer_huge_pages(start: usize, end: usize) {
    let start = start.next_multiple_of(PAGE);
    // SAFETY: the advice changes no contents.
    unsafe { libc::madvise(start as *mut libc::c_void, end.saturating_sub(start), libc::MADV_HUGEPAGE) };
}

/// Gives back the memory of `size` bytes of a region, from a page boundary. They read as zeros afterwards.
///
/// # Safety
/// Their contents must no longer be needed.
pub(crate) unsafe fn release(start: usize, size: usize) {
    // SAFETY: the caller's promise.
    unsafe { libc::madvise(start as *mut libc::c_void, size, libc::MADV_DONTNEED) };
}
