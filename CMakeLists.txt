cmake_minimum_required(VERSION 3.18)
project(kosumi LANGUAGES CXX)
if(WIN32)
  message(FATAL_ERROR "Kosumi needs Linux or macOS. On Windows, install it in WSL.")
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)

# No -march flag: one wheel runs on every CPU. Kernels are picked at run time.
file(GLOB sources CONFIGURE_DEPENDS native/*/*.cpp)
list(FILTER sources EXCLUDE REGEX "native/tests/")
nanobind_add_module(_native NOMINSIZE LTO ${sources})
target_link_libraries(_native PRIVATE ${CMAKE_DL_LIBS})
target_compile_options(_native PRIVATE -Wall -Wextra)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64" AND NOT APPLE)
  target_compile_options(_native PRIVATE -mpopcnt)  # which NumPy requires too
endif()
if(CMAKE_CXX_COMPILER_ID MATCHES "Clang")
  # Hot loops join conditions with | and &, so that there is no branch to mispredict.
  target_compile_options(_native PRIVATE -Wno-bitwise-instead-of-logical)
endif()

install(TARGETS _native LIBRARY DESTINATION kosumi)
install(FILES native/package/__init__.py native/package/_native.pyi native/package/py.typed
        DESTINATION kosumi)
