cmake_minimum_required(VERSION 3.21...4.1)
project(csradar LANGUAGES CXX)

option(CSRADAR_WERROR "Treat compiler warnings as errors" OFF)
option(CSRADAR_SANITIZE "Build with AddressSanitizer and UBSan" OFF)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)

find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)
find_package(Eigen3 CONFIG REQUIRED PATH_SUFFIXES cmeel.prefix/share/eigen3/cmake)
find_package(Threads REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS cpp/src/*/*.cpp)
file(GLOB bindings CONFIGURE_DEPENDS cpp/bindings/*.cpp)

# Files that are built as one share their templates, and pybind11's own code, which takes as long as
# a whole file. Apart, they rebuild sooner.
if(SKBUILD_STATE STREQUAL "wheel")
  set(CMAKE_UNITY_BUILD ON)
endif()
set_source_files_properties(${sources} PROPERTIES UNITY_GROUP search)
set_source_files_properties(${bindings} PROPERTIES UNITY_GROUP bindings)

function(configure target name)
  set_target_properties(${target} PROPERTIES UNITY_BUILD_MODE GROUP POSITION_INDEPENDENT_CODE ON
                                             CXX_VISIBILITY_PRESET hidden)
  target_include_directories(${target} PRIVATE cpp/include)
  target_link_libraries(${target} PRIVATE Eigen3::Eigen Threads::Threads)
  if(NOT CMAKE_UNITY_BUILD)
    target_precompile_headers(${target} PRIVATE <Eigen/Core>)
  endif()
  # EIGEN_FAST_MATH would trade the last digits of sqrt for speed.
  target_compile_definitions(${target} PRIVATE CSRADAR_MODULE=${name} EIGEN_MPL2_ONLY EIGEN_FAST_MATH=0)
  target_compile_options(${target} PRIVATE ${ARGN})
  if(MSVC)
    target_compile_options(${target} PRIVATE /bigobj /fp:contract $<$<BOOL:${CSRADAR_WERROR}>:/WX>)
  else()
    # GCC warns about every SIMD type that is a template argument, as Eigen's packets are.
    target_compile_options(${target} PRIVATE -ffp-contract=fast -fno-math-errno -Wall -Wextra
                                             -Wno-ignored-attributes $<$<BOOL:${CSRADAR_WERROR}>:-Werror>)
  endif()
  if(CSRADAR_SANITIZE)
    # The checks left out keep SIMD values in memory, and make the build five times as long.
    set(sanitize -fsanitize=address,undefined -fno-sanitize-recover=all
                 -fno-sanitize-address-use-after-scope
                 -fno-sanitize=null,alignment,vptr,object-size,pointer-overflow)
    target_compile_options(${target} PRIVATE ${sanitize} -O1 -g1 -D_GLIBCXX_ASSERTIONS)
    target_link_options(${target} PRIVATE ${sanitize})
  endif()
endfunction()

# One module for each instruction set, so that Eigen's inline code is never mixed across them.
function(add_core name)
  add_library(search${name} STATIC ${sources})
  pybind11_add_module(${name} NO_EXTRAS ${bindings})
  target_link_libraries(${name} PRIVATE search${name})
  configure(search${name} ${name} ${ARGN})
  configure(${name} ${name} ${ARGN})
  install(TARGETS ${name} DESTINATION csradar/_core)
endfunction()

add_core(_portable)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64|amd64)$" AND CMAKE_SIZEOF_VOID_P EQUAL 8
   AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  if(MSVC)
    add_core(_avx2 /arch:AVX2)
  else()
    add_core(_avx2 -mavx2 -mfma)
  endif()
endif()
