// The networks' input planes, always from the side of the player to move.
#pragma once
#include <string>

#include "game.h"

namespace kosumi {

// Each kind's value is its number of planes.
enum class Planes { kFirst4 = 4, kFirst12 = 12, kZero = 17, kFirst20 = 20, kAlphaGo = 49, kFull = 53 };

Planes planes_named(const std::string& name);
constexpr int plane_count(Planes kind) { return static_cast<int>(kind); }

// Writes (size, size, planes) bytes, with the board turned by `symmetry`. Each is 0 or 1, except
// in the last five planes of kFull, which hold small numbers that are the same at every point.
void write_planes(const Game& game, Planes kind, int symmetry, uint8_t* out);
// Writes size * size + 1 bytes: the legal moves, less those that fill an own eye if
// `sensible`. The pass is always 1.
void write_mask(const Game& game, bool sensible, int symmetry, uint8_t* out);

// The same as those two, in less time: the planes that describe moves already say which are legal.
void write_planes_and_mask(const Game& game, Planes kind, bool sensible, int symmetry, uint8_t* planes, uint8_t* mask);

}  // namespace kosumi
