// NumPy arrays in and out, and the checks that stand between Python and the core.
#pragma once
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/shared_ptr.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <stdexcept>

#include "../rules/game.h"

namespace kosumi {

namespace nb = nanobind;
using namespace nb::literals;

template <class T, int kDims = 1>
using In = nb::ndarray<const T, nb::ndim<kDims>, nb::c_contig, nb::device::cpu>;
template <class T>
using Out = nb::ndarray<nb::numpy, T>;

template <class T>
Out<T> new_array(std::initializer_list<size_t> shape) {
  size_t count = 1;
  for (size_t extent : shape) count *= extent;
  T* data = new T[count];
  return Out<T>(data, shape, nb::capsule(data, [](void* p) noexcept { delete[] static_cast<T*>(p); }));
}

template <class T>
Out<T> to_array(const std::vector<T>& values) {
  auto array = new_array<T>({values.size()});
  std::copy(values.begin(), values.end(), array.data());
  return array;
}

template <class T>
std::vector<T> to_vector(const In<T>& array) {
  return {array.data(), array.data() + array.size()};
}

inline void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

inline Colour colour_from(int sign) {
  require(sign == 1 || sign == -1, "a colour is 1 for Black or -1 for White");
  return sign > 0 ? kBlack : kWhite;
}

inline int point_from(const Board& board, int64_t action) {
  require(action >= 0 && action <= board.area(), "illegal move: off the board");
  return board.point(static_cast<int>(action));
}

// Stored games, as kosumi.envs._gameset.GameSet holds them.
struct Stored {
  int size;
  In<int16_t> codes;
  In<int64_t> starts;
  In<int16_t> setups;

  int moves(int64_t game) const {
    require(game >= 0 && static_cast<size_t>(game) < setups.size() &&
                starts.size() == setups.size() + 1,
            "no such game");
    const int64_t begin = starts(game), end = starts(game + 1);
    require(begin >= 0 && begin <= end && static_cast<size_t>(end) <= codes.size() &&
                setups(game) >= 0 && setups(game) <= end - begin &&
                end - begin <= kMaxMoves + kMaxArea,
            "damaged games");
    return static_cast<int>(end - begin - setups(game));
  }
  int code(int64_t game, int move) const { return codes(starts(game) + setups(game) + move); }
  // The position before `move`, with that move's player to move.
  Game position(int64_t game, int64_t move, double komi = 0) const {
    const int count = moves(game);
    require(move >= 0 && move <= count, "no such move");
    Game result = replay(size, komi, codes.data() + starts(game), setups(game), static_cast<int>(move));
    if (move < count) result.set_to_move(code(game, static_cast<int>(move)) > 0 ? kBlack : kWhite);
    return result;
  }
};

void bind_game(nb::module_& m);
void bind_batches(nb::module_& m);
void bind_patterns(nb::module_& m);
void bind_search(nb::module_& m);
void bind_simulations(nb::module_& m);
void bind_convolutions(nb::module_& m);

}  // namespace kosumi
