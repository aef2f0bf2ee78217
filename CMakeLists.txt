cmake_minimum_required(VERSION 3.21...4.1)
project(csradar LANGUAGES CXX)

option(CSRADAR_WERROR "Treat compiler warnings as errors" OFF)
set(CSRADAR_SANITIZE OFF CACHE STRING "ON for AddressSanitizer and UBSan, thread for ThreadSanitizer")
set(CSRADAR_BUILDS host CACHE STRING "The instruction sets to build for: host, all, portable or avx2")

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)

find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)
find_package(Eigen3 CONFIG REQUIRED PATH_SUFFIXES cmeel.prefix/share/eigen3/cmake)
find_package(Threads REQUIRED)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS cpp/src/*.cpp)
file(GLOB bindings CONFIGURE_DEPENDS cpp/bindings/*.cpp)

# The files of a folder are built as one, and so share their templates and pybind11's own code. Larger
# groups would take too much memory. Apart, files rebuild sooner.
if(SKBUILD_STATE STREQUAL "wheel")
  set(CMAKE_UNITY_BUILD ON)
endif()
foreach(file IN LISTS sources bindings)
  file(RELATIVE_PATH path ${PROJECT_SOURCE_DIR}/cpp ${file})
  string(REGEX MATCH "^(src/)?[a-z]+" group ${path})
  string(MAKE_C_IDENTIFIER ${group} group)
  set_source_files_properties(${file} PROPERTIES UNITY_GROUP ${group})
endforeach()

function(configure target)
  set_target_properties(${target} PROPERTIES UNITY_BUILD_MODE GROUP POSITION_INDEPENDENT_CODE ON
                                             CXX_VISIBILITY_PRESET hidden)
  if(MSVC)
    # Without /permissive-, its older lambda processor cannot use a local constexpr as a constant.
    target_compile_options(${target} PRIVATE /permissive- /bigobj /fp:contract
                                             $<$<BOOL:${CSRADAR_WERROR}>:/WX>)
  else()
    # GCC warns about every SIMD type that is a template argument, as Eigen's packets are.
    target_compile_options(${target} PRIVATE -ffp-contract=fast -fno-math-errno -Wno-ignored-attributes
                                             "$<$<BOOL:${CSRADAR_WERROR}>:-Wall;-Wextra;-Werror>")
  endif()
  if(CSRADAR_SANITIZE STREQUAL "thread")
    set(sanitize -fsanitize=thread)
  elseif(CSRADAR_SANITIZE)
    # The checks left out keep SIMD values in memory, and make the build five times as long.
    set(sanitize -fsanitize=address,undefined -fno-sanitize-recover=all
                 -fno-sanitize-address-use-after-scope
                 -fno-sanitize=null,alignment,vptr,object-size,pointer-overflow)
  endif()
  if(CSRADAR_SANITIZE)
    target_compile_options(${target} PRIVATE ${sanitize} -O1 -g1 -D_GLIBCXX_ASSERTIONS)
    target_link_options(${target} PRIVATE ${sanitize})
  endif()
endfunction()

# One module for each instruction set, so that Eigen's inline code is never mixed across them.
function(add_core name)
  pybind11_add_module(${name} NO_EXTRAS ${sources})
  # The bindings only view and call, so they are optimised lightly. As a library of objects they are
  # linked last, and the linker keeps the core's faster copy of an inline function that both use.
  add_library(bindings${name} OBJECT ${bindings})
  target_link_libraries(bindings${name} PRIVATE pybind11::module)
  target_link_libraries(${name} PRIVATE bindings${name})
  if(NOT MSVC)
    target_compile_options(bindings${name} PRIVATE -O1)
  endif()
  foreach(target ${name} bindings${name})
    configure(${target})
    target_include_directories(${target} PRIVATE cpp/include)
    target_link_libraries(${target} PRIVATE Eigen3::Eigen Threads::Threads)
    # EIGEN_FAST_MATH would trade the last digits of sqrt for speed.
    target_compile_definitions(${target} PRIVATE CSRADAR_MODULE=${name} EIGEN_MPL2_ONLY EIGEN_FAST_MATH=0)
    target_compile_options(${target} PRIVATE ${ARGN})
  endforeach()
  # Reading Eigen and the standard library takes seconds for each file.
  target_precompile_headers(${name} PRIVATE <csradar/parallel.hpp> <map> <numeric> <optional> <random>)
  if(NOT CMAKE_UNITY_BUILD)
    target_precompile_headers(bindings${name} PRIVATE cpp/bindings/common.hpp)
  endif()
  install(TARGETS ${name} DESTINATION csradar/_core)
endfunction()

pybind11_add_module(_processor NO_EXTRAS cpp/processor/module.cpp)
configure(_processor)
install(TARGETS _processor DESTINATION csradar/_core)

set(possible portable)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64|amd64)$" AND CMAKE_SIZEOF_VOID_P EQUAL 8
   AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  list(APPEND possible avx2)
endif()

# "host" is the build that an import would choose here. A cross build cannot ask its processor.
string(TOLOWER "$ENV{CSRADAR_SIMD}" forced)
if(CSRADAR_BUILDS IN_LIST possible)
  set(builds ${CSRADAR_BUILDS})
elseif(NOT CSRADAR_BUILDS MATCHES "^(host|all)$")
  list(JOIN possible ", " names)
  message(FATAL_ERROR "CSRADAR_BUILDS is '${CSRADAR_BUILDS}', which is no build for "
                      "${CMAKE_SYSTEM_PROCESSOR}: set it to one of host, all, ${names}")
elseif(CSRADAR_BUILDS STREQUAL "all" OR CMAKE_CROSSCOMPILING OR NOT "avx2" IN_LIST possible)
  set(builds ${possible})
elseif(forced IN_LIST possible)
  set(builds ${forced})
else()
  include(CheckCXXSourceRuns)
  set(CMAKE_REQUIRED_INCLUDES ${PROJECT_SOURCE_DIR}/cpp/processor)
  check_cxx_source_runs("#include <avx2.hpp>\nint main() { return !has_avx2(); }" HOST_HAS_AVX2)
  if(HOST_HAS_AVX2)
    set(builds avx2)
  else()
    set(builds portable)
  endif()
endif()
message(STATUS "Building csradar's core for: ${builds}")

if("portable" IN_LIST builds)
  add_core(_portable)
endif()
if("avx2" IN_LIST builds AND MSVC)
  add_core(_avx2 /arch:AVX2)
elseif("avx2" IN_LIST builds)
  add_core(_avx2 -mavx2 -mfma)
endif()
