;;; Vectors and strings, an element at a time.

;; A procedure whose last parameters are an optional start and an optional end in `sequence`.
(define-syntax %ranged
  (syntax-rules ()
    ((_ (name parameter ...) (start end size) message body ...)
     (case-lambda
       ((parameter ...) (let ((start 0) (end size)) body ...))
       ((parameter ... start) (name parameter ... start size))
       ((parameter ... start end)
        (if (and (exact-integer? start) (exact-integer? end) (<= 0 start end size))
            (let () body ...)
            (error message start end)))))))

(define vector->list
  (%ranged (vector->list v) (start end (vector-length v)) "vector->list: the range is not valid:"
    (let loop ((i end) (done '()))
      (if (> i start) (loop (- i 1) (cons (vector-ref v (- i 1)) done)) done))))

(define (%length items message)
  (let loop ((rest items) (n 0))
    (cond ((pair? rest) (loop (cdr rest) (+ n 1)))
          ((null? rest) n)
          (else (error message items)))))

(define (list->vector items)
  (let ((v (make-vector (%length items "list->vector: expected a list, got") #f)))
    (let loop ((rest items) (i 0))
      (if (pair? rest)
          (begin (vector-set! v i (car rest)) (loop (cdr rest) (+ i 1)))
          v))))

(define vector-fill!
  (%ranged (vector-fill! v fill) (start end (vector-length v)) "vector-fill!: the range is not valid:"
    (do ((i start (+ i 1))) ((>= i end))
      (vector-set! v i fill))))

(define (%copy-up! to at from start end)
  (when (< start end)
    (vector-set! to at (vector-ref from start))
    (%copy-up! to (+ at 1) from (+ start 1) end)))

(define vector-copy
  (%ranged (vector-copy v) (start end (vector-length v)) "vector-copy: the range is not valid:"
    (let ((copy (make-vector (- end start) #f)))
      (%copy-up! copy 0 v start end)
      copy)))

(define vector-copy!
  (%ranged (vector-copy! to at from) (start end (vector-length from)) "vector-copy!: the range is not valid:"
    (cond ((not (<= 0 at (- (vector-length to) (- end start))))
           (error "vector-copy!: the elements do not fit at" at))
          ((<= at start) (%copy-up! to at from start end))
          ;; From the back, in case the two ranges overlap.
          (else (do ((i (- end 1) (- i 1))) ((< i start))
                  (vector-set! to (+ at (- i start)) (vector-ref from i)))))))

(define (vector-append . vectors)
  (let loop ((rest vectors) (at 0))
    (if (null? rest)
        (make-vector at #f)
        (let* ((size (vector-length (car rest)))
               (all (loop (cdr rest) (+ at size))))
          (%copy-up! all at (car rest) 0 size)
          all))))

(define (%shortest size first others)
  (if (null? others)
      (size first)
      (min (size first) (%shortest size (car others) (cdr others)))))

(define (%elements ref sequences i)
  (if (null? sequences)
      '()
      (cons (ref (car sequences) i) (%elements ref (cdr sequences) i))))

;; Each element waits on the stack until all are there, so a second return from `f` gets a new vector.
(define (%tabulate n f)
  (let loop ((i 0))
    (if (< i n)
        (let* ((element (f i)) (v (loop (+ i 1))))
          (vector-set! v i element)
          v)
        (make-vector n #f))))

(define vector-map
  (case-lambda
    ((f v) (%tabulate (vector-length v) (lambda (i) (f (vector-ref v i)))))
    ((f v w)
     (%tabulate (min (vector-length v) (vector-length w))
                (lambda (i) (f (vector-ref v i) (vector-ref w i)))))
    ((f v . others)
     (%tabulate (%shortest vector-length v others)
                (lambda (i) (apply f (%elements vector-ref (cons v others) i)))))))

(define-syntax %for-each-index
  (syntax-rules ()
    ((_ size ref)
     (case-lambda
       ((f s)
        (let ((n (size s)))
          (do ((i 0 (+ i 1))) ((>= i n))
            (f (ref s i)))))
       ((f s . others)
        (let ((n (%shortest size s others)))
          (do ((i 0 (+ i 1))) ((>= i n))
            (apply f (%elements ref (cons s others) i)))))))))

(define vector-for-each (%for-each-index vector-length vector-ref))

(define string-for-each (%for-each-index string-length string-ref))

(define string->list
  (%ranged (string->list s) (start end (string-length s)) "string->list: the range is not valid:"
    (let loop ((i end) (done '()))
      (if (> i start) (loop (- i 1) (cons (string-ref s (- i 1)) done)) done))))

(define (list->string items)
  (let ((s (make-string (%length items "list->string: expected a list, got") #\space)))
    (let loop ((rest items) (i 0))
      (cond ((not (pair? rest)) s)
            ((char? (car rest)) (string-set! s i (car rest)) (loop (cdr rest) (+ i 1)))
            (else (error "list->string: expected a character, got" (car rest)))))))

(define string->vector
  (%ranged (string->vector s) (start end (string-length s)) "string->vector: the range is not valid:"
    (do ((v (make-vector (- end start) #f)) (i start (+ i 1))) ((>= i end) v)
      (vector-set! v (- i start) (string-ref s i)))))

(define vector->string
  (%ranged (vector->string v) (start end (vector-length v)) "vector->string: the range is not valid:"
    (do ((s (make-string (- end start) #\space)) (i start (+ i 1))) ((>= i end) s)
      (string-set! s (- i start) (vector-ref v i)))))

(define string-map
  (case-lambda
    ((f s) (list->string (map f (string->list s))))
    ((f s . others) (list->string (apply map f (map string->list (cons s others)))))))
