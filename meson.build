project(
  'ecgfast',
  'c',
  version: '0.3.0',
  meson_version: '>=1.10',
  default_options: ['buildtype=release', 'b_ndebug=if-release', 'c_std=c11'],
)

fs = import('fs')
py = import('python').find_installation(pure: false)
cc = meson.get_compiler('c')

list_files = [
  py,
  '-c', 'import glob, sys; print(*sorted(f for p in sys.argv[1:] for f in glob.glob(p)))',
]

# Every binding is built in float32, and one that speaks of ecgfast_real in float64 too.
in_float32 = []
in_float64 = []
foreach pyx : run_command(list_files, 'ecgfast/_native/[a-z]*.pyx', check: true).stdout().split()
  in_float32 += fs.name(pyx)
  in_float64 += fs.read(pyx).contains('ecgfast_real') ? [fs.name(pyx)] : []
endforeach
bindings = {'float32': in_float32, 'float64': in_float64}

subdir('csrc/simd')
subdir('ecgfast/_native')

install_subdir(
  'ecgfast',
  install_dir: py.get_install_dir(),
  install_tag: 'python-runtime',
  exclude_directories: ['_native'],
)
