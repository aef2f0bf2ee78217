// Memory for steps that come by the hundred, where asking the system for it would show.
#pragma once

#include <memory>

#include "csradar/simd.hpp"

namespace csradar::points {

// A vector that leaves what it adds unset.
template <class T>
class Buffer {
 public:
  Buffer() = default;
  Buffer(Buffer&& other) noexcept { *this = std::move(other); }
  Buffer& operator=(Buffer&& other) noexcept {
    values_.swap(other.values_), std::swap(size_, other.size_), std::swap(room_, other.room_);
    return *this;
  }

  Index size() const { return size_; }
  T& operator[](Index i) const { return values_[i]; }
  void clear() { size_ = 0; }

  T* append(Index count) {
    if (size_ + count > room_) {
      const Index room = std::max(2 * room_, size_ + count);
      std::unique_ptr<T[]> larger(new T[room]);
      std::copy_n(values_.get(), size_, larger.get());
      values_.swap(larger), room_ = room;
    }
    return values_.get() + (size_ += count) - count;
  }

 private:
  std::unique_ptr<T[]> values_;
  Index size_ = 0, room_ = 0;
};

// Buffers that are waiting to be used again. For one thread.
template <class T>
class Spares {
 public:
  Buffer<T> take() {
    Buffer<T> buffer;
    if (count_) buffer = std::move(buffers_[--count_]);
    buffer.clear();
    return buffer;
  }

  void give(Buffer<T>&& buffer) noexcept {
    if (count_ < buffers_.size()) buffers_[count_++] = std::move(buffer);
  }

 private:
  std::array<Buffer<T>, 32> buffers_;  // two groups of tones
  size_t count_ = 0;
};

}  // namespace csradar::points
