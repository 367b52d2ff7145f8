project(
  'ecgfast',
  'c',
  version: '0.1.0',
  meson_version: '>=1.10',
  default_options: ['buildtype=release', 'b_ndebug=if-release'],
)

fs = import('fs')
py = import('python').find_installation(pure: false)
cc = meson.get_compiler('c')

# The core is every C file of its folder, as it is to the Arduino tools.
list_files = [
  py,
  '-c', 'import glob, sys; print(*sorted(f for p in sys.argv[1:] for f in glob.glob(p)))',
]

subdir('csrc/simd')
subdir('ecgfast/_native')

install_subdir(
  'ecgfast',
  install_dir: py.get_install_dir(),
  install_tag: 'python-runtime',
  exclude_directories: ['_native'],
)
