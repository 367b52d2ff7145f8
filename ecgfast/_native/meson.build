# Each binding is compiled once for each precision and linked against every build of the core,
# as ecgfast/_native/<isa>_<precision>/<job>. __init__.py picks among them at run time.

cython = [py, '-m', 'cython', '-3', '-I', meson.project_source_root()]
foreach directive : ['boundscheck=False', 'wraparound=False', 'cdivision=True', 'auto_pickle=False']
  cython += ['-X', directive]
endforeach
# The bindings only pass arguments on, and take twice as long to compile at -O2.
binding_options = ['optimization=1']
package = 'ecgfast/_native'
declarations = files(run_command(list_files, '*.pxd', check: true).stdout().split())

# Cython's memoryview support, once instead of in every module.
py.extension_module(
  '_cyutility',
  custom_target(
    output: '_cyutility.c',
    command: [py, '-m', 'cython', '-3', '--generate-shared=@OUTPUT@'],
  ),
  override_options: binding_options,
  subdir: package,
  install: true,
)

# One run of Cython for all: it takes far longer to start than to translate a file.
pyx_files = run_command(list_files, '*.pyx', check: true).stdout().split()
c_files = []
foreach pyx : pyx_files
  c_files += fs.stem(pyx) + '.c'
endforeach
translated = custom_target(
  'bindings',
  input: pyx_files,
  output: c_files,
  depend_files: declarations,
  command: [cython, '--shared=ecgfast._native._cyutility', '@INPUT@', '-o', '@OUTDIR@'],
)

foreach index : range(pyx_files.length())
  pyx = pyx_files[index]
  job = fs.stem(pyx)
  generated = translated[index]
  if job == '_cpu'
    py.extension_module(
      job,
      [generated, cpu_source],
      c_args: [
        '-DECGFAST_BUILT="@0@"'.format(','.join(isas)),
        '-DECGFAST_RELEASE="@0@"'.format(meson.project_version()),
      ],
      include_directories: core_includes,
      subdir: package,
      install: true,
    )
    continue
  endif
  foreach precision, wanted : bindings
    if pyx not in wanted
      continue
    endif
    binding = static_library(
      f'@job@_@precision@',
      generated,
      c_args: core_flags + precision_flags[precision],
      dependencies: py.dependency(),
      include_directories: core_includes,
      override_options: binding_options,
      gnu_symbol_visibility: 'hidden',
    )
    foreach isa : isas
      py.extension_module(
        job,
        objects: binding.extract_all_objects(recursive: false),
        link_with: cores[f'@isa@_@precision@'],
        dependencies: libm,
        build_subdir: f'@isa@_@precision@',
        subdir: package / f'@isa@_@precision@',
        install: true,
      )
    endforeach
  endforeach
endforeach

py.install_sources(run_command(list_files, '*.py', '*.pyi', check: true).stdout().split(), subdir: package)
