// A queue with one writer and one reader, of which either may be an interrupt.
#pragma once

#include <stdint.h>

// The counters are single bytes, so each is read and written in one instruction. They wrap at 256,
// which the size divides, so their difference is always the number of items.
template <typename Item, uint8_t kSize> class Queue {
  public:
    bool empty() const {
        return written_ == read_;
    }
    bool full() const {
        return static_cast<uint8_t>(written_ - read_) == kSize;
    }

    // The queue must not be full.
    void push(Item item) {
        const uint8_t at = written_;
        items_[at % kSize] = item;
        written_ = at + 1;
    }

    // The queue must not be empty.
    Item pop() {
        const uint8_t at = read_;
        const Item item = items_[at % kSize];
        read_ = at + 1;
        return item;
    }

  private:
    static_assert(256 % kSize == 0, "the size must be a power of two");
    volatile Item items_[kSize];
    volatile uint8_t written_;
    volatile uint8_t read_;
};
