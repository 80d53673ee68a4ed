#pragma once

#include <array>
#include <atomic>

// A triple buffer: it hands the newest value from one thread to one other, and neither ever waits.
// The writer owns one slot and the reader another. Each swaps its own for the third.
template <typename Value>
class Mailbox {
public:
  void put(const Value & value) {
    slots_[writers_] = value;
    writers_ = spare_.exchange(writers_ | UNREAD) & ~UNREAD;
  }

  // Returns the newest value, or nullptr if none has come since the last call.
  const Value * take() {
    if (!(spare_.load() & UNREAD)) return nullptr;
    readers_ = spare_.exchange(readers_) & ~UNREAD;
    return &slots_[readers_];
  }

private:
  static_assert(std::atomic<unsigned>::is_always_lock_free);
  static constexpr unsigned UNREAD = 4;  // a bit beside the slot's number

  std::array<Value, 3> slots_{};
  unsigned writers_ = 0;
  unsigned readers_ = 1;
  std::atomic<unsigned> spare_{2};
};
